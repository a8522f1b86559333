truth: vio_truth.txt
truth_offset: 0
align: posyawsingle
attitude_error: body
position_error: world
keep_rows: false
spacing: 4
