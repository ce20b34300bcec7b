<?xml version="1.0" encoding="UTF-8"?>
<!-- For Fast DDS 3 (Kilted and later). By default a lost message is sent again only after 3 s,
     and in lockstep the whole team waits that long. -->
<dds xmlns="http://www.eprosima.com">
  <profiles>
    <data_writer profile_name="quick_repair" is_default_profile="true">
      <times>
        <heartbeat_period>
          <sec>0</sec>
          <nanosec>20000000</nanosec>
        </heartbeat_period>
      </times>
    </data_writer>
  </profiles>
</dds>
