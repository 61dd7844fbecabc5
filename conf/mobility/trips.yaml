# From home and back, by three kinds of vehicle. trace.path replaces them.
_target_: agents.mobility.Trips
kinds:
  long_haul: {share: 0.2, hours: 12, trip_km: 120, kmh: 95}
  regional: {share: 0.3, hours: 4, trip_km: 30, kmh: 60}
  local: {share: 0.5, hours: 1.5, trip_km: 6, kmh: 40}
fixed_routes: 3  # for each vehicle, where log.iid is false
