"""Campaign files for tests."""

# Twelve runs, long enough together to be interrupted.
LONG = """
replications = 6
[base]
duration_s = 400
mobility.source = "poisson"
[grid]
"cdms.content_timeout_s" = [10, 20]
"""


def write_campaign(folder, text):
    path = folder / "campaign.toml"
    path.write_text(text)
    return path


def stored_runs(out):
    return sorted((out / "runs").glob("*.json"))
