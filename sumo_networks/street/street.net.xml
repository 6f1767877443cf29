<?xml version="1.0" encoding="UTF-8"?>

<net version="1.20" junctionCornerDetail="5" limitTurnSpeed="5.5000" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xsi:noNamespaceSchemaLocation="http://sumo.dlr.de/xsd/net_file.xsd">

    <location netOffset="0.0000,0.0000" convBoundary="0.0000,0.0000,3000.0000,0.0000" origBoundary="0.0000,0.0000,3000.0000,0.0000" projParameter="!"/>

    <edge id="eastbound" from="west" to="east" priority="-1">
        <lane id="eastbound_0" index="0" speed="24.0000" length="3000.0000" width="10.0000" shape="0.0000,-5.0000 3000.0000,-5.0000">
            <neigh lane="westbound_0"/>
        </lane>
    </edge>
    <edge id="westbound" from="east" to="west" priority="-1">
        <lane id="westbound_0" index="0" speed="24.0000" length="3000.0000" width="10.0000" shape="3000.0000,5.0000 0.0000,5.0000">
            <neigh lane="eastbound_0"/>
        </lane>
    </edge>

    <junction id="east" type="dead_end" x="3000.0000" y="0.0000" incLanes="eastbound_0" intLanes="" shape="3000.0000,0.0000 3000.0000,-10.0000 3000.0000,0.0000"/>
    <junction id="west" type="dead_end" x="0.0000" y="0.0000" incLanes="westbound_0" intLanes="" shape="0.0000,0.0000 0.0000,10.0000 0.0000,0.0000"/>

</net>
