# What the bridge needs of an OCUDU gNB with two cells. Merge it into the gNB's config, or give it with a second -c.
log:
  filename: stdout  # a log file lags by more than 10 s
  rrc_level: debug
  cu_level: debug
  ngap_level: info
metrics:
  enable_json: true
remote_control:
  enabled: true  # on 127.0.0.1:8001
cu_cp:
  mobility:
    trigger_handover_from_measurements: true  # make it false once the bridge commands
    report_configs:
      - report_cfg_id: 1
        report_type: periodical
        report_interval_ms: 480
      - report_cfg_id: 2
        report_type: event_triggered
        event_triggered_report_type: a3
        meas_trigger_quantity: rsrp
        meas_trigger_quantity_offset_db: 3
        hysteresis_db: 0
        time_to_trigger_ms: 100
        report_interval_ms: 1024
    cells:
      - nr_cell_id: 0x66c000
        periodic_report_cfg_id: 1
        ncells:
          - nr_cell_id: 0x66c001
            report_configs: [2]
      - nr_cell_id: 0x66c001
        periodic_report_cfg_id: 1
        ncells:
          - nr_cell_id: 0x66c000
            report_configs: [2]
