<?xml version="1.0" encoding="UTF-8"?>
<!-- For Fast DDS 2 (Humble, Jazzy). By default a lost message is sent again only after 3 s,
     and in lockstep the whole team waits that long. -->
<dds xmlns="http://www.eprosima.com">
  <profiles>
    <data_writer profile_name="quick_repair" is_default_profile="true">
      <times>
        <heartbeatPeriod>
          <sec>0</sec>
          <nanosec>20000000</nanosec>
        </heartbeatPeriod>
      </times>
    </data_writer>
  </profiles>
</dds>
