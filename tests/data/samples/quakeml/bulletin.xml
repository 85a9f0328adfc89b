<?xml version="1.0" encoding="UTF-8"?>
<q:quakeml xmlns:q="http://quakeml.org/xmlns/quakeml/1.2" xmlns="http://quakeml.org/xmlns/bed/1.2">
  <eventParameters publicID="smi:example.org/catalog">
    <event publicID="smi:example.org/query?eventid=syn2031abcd">
      <preferredOriginID>smi:example.org/origin/1</preferredOriginID>
      <preferredMagnitudeID>smi:example.org/magnitude/1</preferredMagnitudeID>
      <type>earthquake</type>
      <description><text>Synthetic Valley</text><type>region name</type></description>
      <creationInfo><agencyID>SYN</agencyID></creationInfo>
      <origin publicID="smi:example.org/origin/1">
        <time><value>2031-06-01T23:59:55.25Z</value><uncertainty>0.3</uncertainty></time>
        <latitude><value>60</value><uncertainty>0.01</uncertainty></latitude>
        <longitude><value>85.5</value><uncertainty>0.02</uncertainty></longitude>
        <depth><value>12300</value><uncertainty>2100</uncertainty></depth>
        <quality><usedPhaseCount>2</usedPhaseCount><standardError>0.21</standardError></quality>
        <originUncertainty><horizontalUncertainty>1400</horizontalUncertainty></originUncertainty>
        <arrival publicID="smi:example.org/arrival/1">
          <pickID>smi:example.org/pick/1</pickID><phase>Pg</phase><timeResidual>-0.1</timeResidual>
        </arrival>
        <arrival publicID="smi:example.org/arrival/2">
          <pickID>smi:example.org/pick/2</pickID><phase>S</phase><timeWeight>0.5</timeWeight>
        </arrival>
      </origin>
      <origin publicID="smi:example.org/origin/2">
        <time><value>2031-06-01T23:59:56Z</value></time>
        <latitude><value>60.02</value></latitude>
        <longitude><value>85.47</value></longitude>
        <depth><value>15000</value></depth>
        <type>centroid</type>
      </origin>
      <magnitude publicID="smi:example.org/magnitude/1">
        <mag><value>4.1</value></mag><type>ML</type><originID>smi:example.org/origin/1</originID>
        <stationMagnitudeContribution>
          <stationMagnitudeID>smi:example.org/stationMagnitude/1</stationMagnitudeID>
        </stationMagnitudeContribution>
      </magnitude>
      <pick publicID="smi:example.org/pick/1">
        <time><value>2031-06-02T00:00:00Z</value></time>
        <waveformID networkCode="XX" stationCode="ALFA" channelCode="HHZ"/>
        <onset>impulsive</onset><phaseHint>P</phaseHint><polarity>positive</polarity>
      </pick>
      <pick publicID="smi:example.org/pick/2">
        <time><value>2031-06-02T00:00:03.5Z</value></time>
        <waveformID networkCode="XX" stationCode="ALFA" channelCode="HHN"/>
        <phaseHint>S</phaseHint>
      </pick>
      <amplitude publicID="smi:example.org/amplitude/1">
        <genericAmplitude><value>2.5e-05</value></genericAmplitude><type>AML</type><unit>m</unit>
        <period><value>0.4</value></period><pickID>smi:example.org/pick/2</pickID>
      </amplitude>
      <stationMagnitude publicID="smi:example.org/stationMagnitude/1">
        <originID>smi:example.org/origin/1</originID><mag><value>4.2</value></mag><type>ML</type>
        <amplitudeID>smi:example.org/amplitude/1</amplitudeID>
      </stationMagnitude>
      <focalMechanism publicID="smi:example.org/mechanism/1">
        <momentTensor publicID="smi:example.org/tensor/1">
          <derivedOriginID>smi:example.org/origin/2</derivedOriginID>
          <tensor>
            <Mrr><value>1.5e15</value></Mrr><Mtt><value>-1.2e15</value></Mtt><Mpp><value>-3e14</value></Mpp>
            <Mrt><value>6e14</value></Mrt><Mrp><value>-2e14</value></Mrp><Mtp><value>4e14</value></Mtp>
          </tensor>
          <sourceTimeFunction><type>unknown</type><duration>1.2</duration></sourceTimeFunction>
        </momentTensor>
      </focalMechanism>
    </event>
    <event publicID="smi:example.org/query?eventid=syn2031abce">
      <origin publicID="smi:example.org/origin/3">
        <time><value>2031-06-03T04:05:06Z</value></time>
        <latitude><value>59.5</value></latitude>
        <longitude><value>86</value></longitude>
        <depth><value>-1200</value></depth>
      </origin>
    </event>
  </eventParameters>
</q:quakeml>
