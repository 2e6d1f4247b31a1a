# AIS reports in someone else's CSV: one track for each vessel, metres east and north of the first fix.
/**:
  ros__parameters:
    association: id
    max_coast: 900.0    # a moored vessel reports every few minutes
    publish_rate: 0.1
    motion: {model: cv, dims: 2, q: 0.1}
    columns: {stamp: Time, id: MMSI, latitude: Latitude_degrees, longitude: Longitude_degrees}
    sensors:
      ais: {measures: [latitude, longitude], std: [10.0, 10.0]}
