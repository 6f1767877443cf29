"""Colours, strokes and SUMO's view settings. The hues are Okabe and Ito's, for colour blindness."""

from enum import Enum, IntEnum
from typing import NamedTuple

from cosim.core import transfers

Colour = tuple[int, int, int]

ORANGE = (230, 159, 0)
SKY_BLUE = (86, 180, 233)
GREEN = (0, 158, 115)
BLUE = (0, 114, 178)
VERMILLION = (213, 94, 0)
PURPLE = (204, 121, 167)
OLIVE = (125, 116, 16)  # for RSUs; the palette's yellow is too pale for a line
INK = (30, 30, 30)
WHITE = (255, 255, 255)
RULE = (150, 150, 150)
ROAD = (214, 214, 214)
BUILDING = (226, 219, 206)
SCENERY = (235, 235, 235)
HIGHLIGHT = (251, 248, 200)
CELL_TINTS = ((242, 248, 252), (253, 250, 238), (243, 250, 245))  # by reuse group

WINDOW_PX = (1400, 940)
TEXT_PX = 16
LABEL_PARAMETER = "cosim.label"
_OTHER_LANES = ("sidewalk", "bike lane", "railway", "rails on road", "no passenger", "closed")
_TEXT_UNITS_PER_PX = 3.2  # SUMO sizes text by the pixels of one default lane


class Layer(IntEnum):
    """SUMO draws its roads just above 0 and its vehicles below 500."""

    CELL = -200
    BUILDING = 10
    CELL_EDGE = 11
    PLAN = 20
    SITE = 600
    LINK = 610
    PANEL = 900
    ON_PANEL = 910


class State(Enum):
    """Of a vehicle. Where several apply, the last one shows."""

    NO_DEVICE = "no device", (178, 178, 178)
    IDLE = "idle", (90, 90, 90)
    WAITING = "waiting", ORANGE
    PROVIDER = "scheduled provider", SKY_BLUE
    SENDING = "sending", BLUE
    RECEIVING = "receiving", GREEN

    def __init__(self, label: str, colour: Colour) -> None:
        self.label = label
        self.colour = colour


class Stroke(Enum):
    """Of a link."""

    PLANNED_D2D = "D2D planned", SKY_BLUE, transfers.D2D, True
    PLANNED_I2D = "I2D planned", (222, 168, 198), transfers.I2D, True
    PLANNED_RSU = "RSU planned", (190, 180, 70), transfers.RSU, True
    D2D = "D2D sent", BLUE, transfers.D2D, False
    I2D = "I2D sent", PURPLE, transfers.I2D, False
    RSU = "RSU sent", OLIVE, transfers.RSU, False
    FAILED = "failed", VERMILLION, None, False

    def __init__(self, label: str, colour: Colour, kind: int | None, planned: bool) -> None:
        self.label = label
        self.colour = colour
        self.kind = kind
        self.planned = planned
        self.width_px = 1.4 if planned else 4.0


STROKE_OF = {(stroke.kind, stroke.planned): stroke for stroke in Stroke}


class Pen(NamedTuple):
    colour: Colour
    layer: int
    width_px: float = 0.0  # 0 fills the shape


def view_settings() -> str:
    road, ink = (",".join(map(str, colour)) for colour in (ROAD, INK))
    lanes = f'<entry color="{road}" name="road"/>' + "".join(
        f'<entry color="230,230,230" name="{kind}"/>' for kind in _OTHER_LANES
    )
    return f"""<viewsettings>
    <scheme name="cosim">
        <background backgroundColor="white" showGrid="0"/>
        <edges laneEdgeMode="0" laneShowBorders="0" showLinkDecals="0" showLinkRules="0">
            <colorScheme name="uniform">{lanes}</colorScheme>
        </edges>
        <junctions junctionMode="0" drawCrossingsAndWalkingareas="0">
            <colorScheme name="uniform"><entry color="{road}"/></colorScheme>
        </junctions>
        <additionals add_exaggeration="0.01"/>
        <vehicles vehicleMode="0" vehicleQuality="1" vehicle_minSize="0" showBlinker="0"
            vehicle_exaggeration="0.7" vehicle_constantSize="1"/>
        <pois poi_minSize="0" poiTextParam="{LABEL_PARAMETER}" poiText_show="1"
            poiText_size="{TEXT_PX * _TEXT_UNITS_PER_PX}" poiText_color="{ink}"
            poiText_bgColor="0,0,0,0" poiText_constantSize="1"/>
        <polys poly_minSize="0"/>
        <legend showSizeLegend="0"/>
    </scheme>
</viewsettings>
"""
