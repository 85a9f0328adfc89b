<?xml version="1.0" encoding="UTF-8"?>
<FDSNStationXML xmlns="http://www.fdsn.org/xml/station/1" schemaVersion="1.0">
  <Source>Synthetic</Source>
  <Created>2020-01-01T00:00:00</Created>
  <Network code="XX">
    <Station code="ALPHA" startDate="2004-01-01T00:00:00">
      <Latitude>29.5</Latitude>
      <Longitude>85.25</Longitude>
      <Elevation>4800</Elevation>
      <Site><Name>Col &amp; lac gelé</Name></Site>
      <CreationDate>2004-01-01T00:00:00</CreationDate>
      <Channel code="BHZ" locationCode="00" startDate="2004-01-01T00:00:00" endDate="2005-06-30T23:59:59.5Z">
        <Latitude>29.5</Latitude>
        <Longitude>85.25</Longitude>
        <Elevation>4798</Elevation>
        <Depth>2</Depth>
        <Azimuth>0</Azimuth>
        <Dip>-90</Dip>
        <SampleRate>20</SampleRate>
        <Sensor><Description>Broadband, 30 s</Description></Sensor>
        <Response>
          <InstrumentSensitivity>
            <Value>6e8</Value>
            <Frequency>1</Frequency>
            <InputUnits><Name>M/S</Name></InputUnits>
            <OutputUnits><Name>COUNTS</Name></OutputUnits>
          </InstrumentSensitivity>
          <Stage number="1">
            <PolesZeros>
              <InputUnits><Name>M/S</Name></InputUnits>
              <OutputUnits><Name>V</Name></OutputUnits>
              <PzTransferFunctionType>LAPLACE (RADIANS/SECOND)</PzTransferFunctionType>
              <NormalizationFactor>1</NormalizationFactor>
              <NormalizationFrequency>1</NormalizationFrequency>
              <Zero number="0"><Real>0</Real><Imaginary>0</Imaginary></Zero>
              <Zero number="1"><Real>0</Real><Imaginary>0</Imaginary></Zero>
              <Pole number="0"><Real>-0.148</Real><Imaginary>0.148</Imaginary></Pole>
              <Pole number="1"><Real>-0.148</Real><Imaginary>-0.148</Imaginary></Pole>
            </PolesZeros>
            <StageGain><Value>1500</Value><Frequency>1</Frequency></StageGain>
          </Stage>
          <Stage number="2">
            <Coefficients>
              <InputUnits><Name>V</Name></InputUnits>
              <OutputUnits><Name>COUNTS</Name></OutputUnits>
              <CfTransferFunctionType>DIGITAL</CfTransferFunctionType>
              <Numerator unit="none">1</Numerator>
            </Coefficients>
            <Decimation>
              <InputSampleRate>20</InputSampleRate><Factor>1</Factor><Offset>0</Offset>
              <Delay>0</Delay><Correction>0</Correction>
            </Decimation>
            <StageGain><Value>400000</Value><Frequency>1</Frequency></StageGain>
          </Stage>
        </Response>
      </Channel>
      <Channel code="BH1" locationCode="  " startDate="2005-07-01T05:45:00+05:45">
        <Latitude>29.5</Latitude>
        <Longitude>85.25</Longitude>
        <Elevation>4800</Elevation>
        <Depth>0</Depth>
        <Azimuth>312.5</Azimuth>
        <Dip>0</Dip>
      </Channel>
    </Station>
  </Network>
</FDSNStationXML>
