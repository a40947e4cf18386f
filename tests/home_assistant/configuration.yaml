# Three made-up inverters at one site. They read the same amounts in different units, and share one server.
homeassistant:
  time_zone: Europe/Berlin
  country: DE

made_up_site:
  energyrl: !secret energyrl

automation:
  - alias: band
    use_blueprint:
      path: energyrl/energyrl.yaml
      input:
        <<: &site
          capacity_kwh: 10
          power_kw: 5
          reserve_sensor: sensor.reserve_percent
          charge_limit_sensor: sensor.charge_limit_w
          discharge_limit_sensor: sensor.discharge_limit_kw
          pause_switch: binary_sensor.pause
        seconds: "/2"
        load_sensor: sensor.load_w
        pv_sensors: [sensor.pv_east_w, sensor.pv_west_kw]
        soc_sensor: sensor.soc_percent
        import_counter: sensor.import_wh
        export_counter: sensor.export_kwh
        pv_counter: sensor.pv_mwh
        price_entities: [sensor.prices]
        price_unit: cents_per_kwh
        min_number: number.min_w
        max_number: number.max_w
        import_cap_number: number.import_cap_kw
        import_limit_kw: 15
        export_cap_number: number.export_cap_w
        export_limit_kw: 9

  - alias: modes
    use_blueprint:
      path: energyrl/energyrl.yaml
      input:
        <<: *site
        seconds: "/2"
        load_sensor: sensor.load_kw
        pv_sensors: [sensor.pv_east_w, sensor.pv_west_kw]
        soc_sensor: sensor.soc_wh
        mode_select: select.mode
        mode_options: {released: Self use, charge: Force charge}
        level_number: number.level_percent
        resting_level_percent: 10

  # Between its hourly calls, only a change in its sensors' health can make it act.
  - alias: hourly
    use_blueprint:
      path: energyrl/energyrl.yaml
      input:
        <<: *site
        minutes: "0"
        load_sensor: sensor.load_w
        pv_sensors: [sensor.pv_east_w, sensor.pv_west_kw]
        soc_sensor: sensor.soc_percent
        min_number: number.discharge_rate_percent
        min_is_discharge_limit: true
        max_number: number.charge_rate_percent

  # It has only the required inputs, and shows that the defaults of all others load and run.
  - alias: least
    initial_state: false
    use_blueprint:
      path: energyrl/energyrl.yaml
      input:
        capacity_kwh: 10
        power_kw: 5
        load_sensor: sensor.load_w
        soc_sensor: sensor.soc_percent
