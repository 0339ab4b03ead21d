<?xml version="1.0" encoding="UTF-8"?>
<!-- Fast DDS without shared memory. transport.py says why. -->
<profiles xmlns="http://www.eprosima.com">
  <transport_descriptors>
    <transport_descriptor>
      <transport_id>bernstein_planner_udp</transport_id>
      <type>UDPv4</type>
      <!-- Room for whole point clouds. Linux gives no more than net.core.rmem_max. -->
      <receiveBufferSize>8388608</receiveBufferSize>
    </transport_descriptor>
  </transport_descriptors>
  <participant profile_name="bernstein_planner" is_default_profile="true">
    <rtps>
      <useBuiltinTransports>false</useBuiltinTransports>
      <userTransports>
        <transport_id>bernstein_planner_udp</transport_id>
      </userTransports>
      <!-- A discovery range of LOCALHOST adds shared memory back. This keeps us from listening on it. -->
      <defaultUnicastLocatorList>
        <locator><udpv4/></locator>
      </defaultUnicastLocatorList>
    </rtps>
  </participant>
</profiles>
