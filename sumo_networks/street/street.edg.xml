<edges>
    <edge id="eastbound" from="west" to="east" numLanes="1" width="10.0" speed="24.0"/>
    <edge id="westbound" from="east" to="west" numLanes="1" width="10.0" speed="24.0"/>
</edges>
