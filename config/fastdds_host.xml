<?xml version="1.0" encoding="UTF-8"?>
<!-- Keeps Fast DDS on this host: every socket is bound to loopback. ROS's LOCALHOST range would
     still listen on every interface, and answer a robot that has this host as a static peer. -->
<dds xmlns="http://www.eprosima.com">
  <profiles>
    <transport_descriptors>
      <transport_descriptor>
        <transport_id>shared_memory</transport_id>
        <type>SHM</type>
      </transport_descriptor>
      <transport_descriptor>
        <transport_id>loopback</transport_id>
        <type>UDPv4</type>
        <!-- Discovery comes in bursts, and what is dropped is sent again only after 1 s. -->
        <receiveBufferSize>4194304</receiveBufferSize>
        <maxInitialPeersRange>32</maxInitialPeersRange>
        <interfaceWhiteList><address>127.0.0.1</address></interfaceWhiteList>
      </transport_descriptor>
    </transport_descriptors>
    <participant profile_name="this_host" is_default_profile="true">
      <rtps>
        <userTransports>
          <transport_id>shared_memory</transport_id>
          <transport_id>loopback</transport_id>
        </userTransports>
        <useBuiltinTransports>false</useBuiltinTransports>
        <!-- Fast DDS 3 would describe every type to every process. ROS matches types by name. -->
        <propertiesPolicy>
          <properties>
            <property><name>fastdds.type_propagation</name><value>disabled</value></property>
          </properties>
        </propertiesPolicy>
        <builtin>
          <discovery_config>
            <!-- A new process greets the others before it listens, so it can miss their answer.
                 By default it would then wait 3 s for their next announcement. -->
            <initialAnnouncements>
              <count>40</count>
              <period><sec>0</sec><nanosec>200000000</nanosec></period>
            </initialAnnouncements>
          </discovery_config>
          <!-- Terminals with the SUBNET range hear the first, and those with LOCALHOST the second. -->
          <initialPeersList>
            <locator><udpv4><address>239.255.0.1</address></udpv4></locator>
            <locator><udpv4><address>127.0.0.1</address></udpv4></locator>
          </initialPeersList>
        </builtin>
      </rtps>
    </participant>
  </profiles>
</dds>
