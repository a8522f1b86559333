truth: reference.nav
columns: [tow, lat, lon, height, sdn, sde, sdd, vn, ve, vd, sdvn, sdve, sdvd, Q]
truth_columns: [week, tow, lat, lon, height, vn, ve, vd, roll_deg, pitch_deg, yaw_deg]
truth_axes: ned
