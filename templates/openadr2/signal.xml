<ei:eiEventSignal>
  <strm:intervals>
    {% for interval in signal.intervals %}
      <ei:interval>
        <xcal:duration><xcal:duration>{{ interval.duration }}</xcal:duration></xcal:duration>
        <xcal:uid><xcal:text>{{ forloop.counter0 }}</xcal:text></xcal:uid>
        <ei:signalPayload><ei:payloadFloat><ei:value>{{ interval.value }}</ei:value></ei:payloadFloat></ei:signalPayload>
      </ei:interval>
    {% endfor %}
  </strm:intervals>
  <ei:signalName>{{ signal.name }}</ei:signalName>
  <ei:signalType>{{ signal.type }}</ei:signalType>
  <ei:signalID>{{ event.id }}-{{ signal.name }}</ei:signalID>
  {% if signal.type == "price" %}
    <oadr:currencyPerKWh>
      <oadr:itemDescription>currencyPerKWh</oadr:itemDescription>
      <oadr:itemUnits>USD</oadr:itemUnits>
      <scale:siScaleCode>none</scale:siScaleCode>
    </oadr:currencyPerKWh>
  {% elif signal.type == "delta" %}
    <power:powerReal>
      <power:itemDescription>RealPower</power:itemDescription>
      <power:itemUnits>W</power:itemUnits>
      <scale:siScaleCode>k</scale:siScaleCode>
      <power:powerAttributes><power:hertz>60</power:hertz><power:voltage>0</power:voltage><power:ac>true</power:ac></power:powerAttributes>
    </power:powerReal>
  {% endif %}
  <ei:currentValue><ei:payloadFloat><ei:value>{{ signal.current }}</ei:value></ei:payloadFloat></ei:currentValue>
</ei:eiEventSignal>
