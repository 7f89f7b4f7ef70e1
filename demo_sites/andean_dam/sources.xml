<?xml version="1.0" encoding="utf-8"?>
<nrml xmlns="http://openquake.org/xmlns/nrml/0.5" xmlns:gml="http://www.opengis.net/gml">
  <sourceModel name="Synthetic subduction margin (not a hazard model of any real place)">
    <sourceGroup tectonicRegion="Subduction Interface">
      <simpleFaultSource id="interface" name="megathrust">
        <simpleFaultGeometry>
          <gml:LineString><gml:posList>-76.8 -14.6 -79.6 -10.2</gml:posList></gml:LineString>
          <dip>18</dip><upperSeismoDepth>10</upperSeismoDepth><lowerSeismoDepth>55</lowerSeismoDepth>
        </simpleFaultGeometry>
        <magScaleRel>StrasserInterface</magScaleRel><ruptAspectRatio>2</ruptAspectRatio>
        <truncGutenbergRichterMFD aValue="3.75" bValue="0.8" minMag="6.5" maxMag="8.9"/>
        <rake>90</rake>
      </simpleFaultSource>
    </sourceGroup>
    <sourceGroup tectonicRegion="Subduction IntraSlab">
      <areaSource id="slab" name="slab">
        <areaGeometry>
          <gml:Polygon><gml:exterior><gml:LinearRing><gml:posList>-77.4 -10.6 -76.0 -10.0 -74.6 -12.8 -76.0 -13.4</gml:posList></gml:LinearRing></gml:exterior></gml:Polygon>
          <upperSeismoDepth>70</upperSeismoDepth><lowerSeismoDepth>140</lowerSeismoDepth>
        </areaGeometry>
        <magScaleRel>StrasserIntraslab</magScaleRel><ruptAspectRatio>1.5</ruptAspectRatio>
        <truncGutenbergRichterMFD aValue="4.05" bValue="0.9" minMag="5.5" maxMag="8.1"/>
        <nodalPlaneDist><nodalPlane probability="1" strike="330" dip="55" rake="-90"/></nodalPlaneDist>
        <hypoDepthDist><hypoDepth probability="0.5" depth="90"/><hypoDepth probability="0.5" depth="115"/></hypoDepthDist>
      </areaSource>
    </sourceGroup>
    <sourceGroup tectonicRegion="Active Shallow Crust">
      <areaSource id="crust" name="crust">
        <areaGeometry>
          <gml:Polygon><gml:exterior><gml:LinearRing><gml:posList>-77.3 -11.2 -76.2 -10.8 -75.4 -12.5 -76.5 -12.9</gml:posList></gml:LinearRing></gml:exterior></gml:Polygon>
          <upperSeismoDepth>0</upperSeismoDepth><lowerSeismoDepth>25</lowerSeismoDepth>
        </areaGeometry>
        <magScaleRel>WC1994</magScaleRel><ruptAspectRatio>1.5</ruptAspectRatio>
        <truncGutenbergRichterMFD aValue="3.65" bValue="1.0" minMag="5.0" maxMag="7.4"/>
        <nodalPlaneDist><nodalPlane probability="1" strike="330" dip="60" rake="90"/></nodalPlaneDist>
        <hypoDepthDist><hypoDepth probability="1" depth="10"/></hypoDepthDist>
      </areaSource>
    </sourceGroup>
  </sourceModel>
</nrml>
