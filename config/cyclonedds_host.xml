<?xml version="1.0" encoding="UTF-8"?>
<!-- Keeps Cyclone DDS on this host. Announcements cannot leave it, and the nodes listen on no
     standard port, so no other host hears of them, or they of it. Unlike ROS_LOCALHOST_ONLY, this
     has no limit of ten processes. ros/process/environment.py adds what depends on the host. -->
<CycloneDDS xmlns="https://cdds.io/config">
  <Domain Id="any">
    <General>
      <Interfaces><NetworkInterface address="127.0.0.1" multicast="true"/></Interfaces>
      <AllowMulticast>spdp</AllowMulticast>
      <MulticastTimeToLive>0</MulticastTimeToLive>
    </General>
    <Discovery>
      <ParticipantIndex>none</ParticipantIndex>
      <Ports><MulticastMetaOffset>2</MulticastMetaOffset></Ports>
      <!-- A new terminal learns of the nodes only from their next announcement. -->
      <SPDPInterval>1s</SPDPInterval>
      <Peers><Peer address="127.0.0.1"/></Peers>
    </Discovery>
  </Domain>
</CycloneDDS>
