blueprint:
  name: Control a battery with energyrl
  description: >-
    Sends the site's readings to `energyrl serve` and passes its answer on to the inverter. It writes only
    what has changed, and releases the inverter to self-consumption when a sensor or the server fails.
    It needs the REST command `energyrl` in configuration.yaml.
  domain: automation
  homeassistant:
    min_version: 2024.3.0
  input:
    minutes:
      name: How often to call
      description: Call at least once in each step of the run.
      default: "*"
      selector:
        select:
          options:
            - {label: Every minute, value: "*"}
            - {label: Every 5 minutes, value: "/5"}
            - {label: Every 15 minutes, value: "/15"}
            - {label: Every 30 minutes, value: "/30"}
            # Home Assistant refuses "/60".
            - {label: Every hour, value: "0"}
    seconds:
      name: How often within that minute
      description: Calls every few seconds keep the month's peak on an inverter that takes no import cap.
      default: "0"
      selector:
        select:
          options:
            - {label: Once, value: "0"}
            - {label: Every 30 seconds, value: "/30"}
            - {label: Every 10 seconds, value: "/10"}
            - {label: Every 5 seconds, value: "/5"}
            - {label: Every 2 seconds, value: "/2"}
    capacity_kwh:
      name: The battery's whole capacity
      description: A charge, a reserve or a level in percent is a share of this.
      selector:
        number: {min: 0.1, max: 100000, step: any, mode: box, unit_of_measurement: kWh}
    power_kw:
      name: The battery's rated power
      description: A released battery may use this much each way. A power in percent is a share of this.
      selector:
        number: {min: 0.1, max: 100000, step: any, mode: box, unit_of_measurement: kW}

    load_sensor:
      name: Load
      description: The site's consumption without the battery, in W or kW.
      selector: &reading
        entity:
          domain: [sensor, number, input_number]
    soc_sensor:
      name: Charge
      description: The energy in the battery, in percent, Wh or kWh.
      selector: *reading
    pv_sensors:
      name: PV output (optional)
      description: In W or kW. Several sensors are added up.
      default: []
      selector:
        entity: {domain: [sensor, number, input_number], multiple: true}

    min_number:
      name: The inverter's lowest battery power (optional)
      description: For an inverter that takes a band. It is in W, kW or percent, and positive charges.
      default: ""
      selector: &setting
        entity:
          domain: [number, input_number]
    min_is_discharge_limit:
      name: The lowest power is a discharge limit
      description: Turn this on if a positive value of that entity allows discharging.
      default: false
      selector:
        boolean:
    max_number:
      name: The inverter's highest battery power (optional)
      description: This is its charge limit, in W, kW or percent.
      default: ""
      selector: *setting
    import_cap_number:
      name: The inverter's import cap (optional)
      description: In W or kW. It is written only if you also give the connection's import limit.
      default: ""
      selector: *setting
    import_limit_kw:
      name: The connection's import limit (optional)
      description: The cap is never set above this, and returns to it on release.
      default: null
      selector: &limit
        number: {min: 0, max: 100000, step: any, mode: box, unit_of_measurement: kW}
    export_cap_number:
      name: The inverter's export cap (optional)
      description: In W or kW. It is written only if you also give the connection's export limit.
      default: ""
      selector: *setting
    export_limit_kw:
      name: The connection's export limit (optional)
      description: What your grid operator allows. The cap is never set above this, and returns to it on release.
      default: null
      selector: *limit

    mode_select:
      name: The inverter's mode (optional)
      default: ""
      selector:
        entity:
          domain: [select, input_select]
    mode_options:
      name: The inverter's names for the modes
      description: >-
        Put the inverter's own option after each colon. The option for `released` should be plain
        self-consumption. It also stands in for any mode that the inverter lacks.
      default:
        released: self_consumption
        self_consumption: self_consumption
        no_discharge: no_discharge
        no_charge: no_charge
        charge: charge
        discharge: discharge
        idle: idle
      selector:
        object:
    level_number:
      name: The inverter's target level (optional)
      description: Where a forced charge or discharge ends, in percent, Wh or kWh.
      default: ""
      selector: *setting
    resting_level_percent:
      name: The level at other times (optional)
      description: Give this if the inverter also treats its level as a floor during self-consumption.
      default: null
      selector:
        number: {min: 0, max: 100, mode: box, unit_of_measurement: "%"}
    pause_switch:
      name: Pause switch (optional)
      description: The inverter is released while this is on.
      default: ""
      selector:
        entity:
          domain: [input_boolean, switch, binary_sensor]

    import_counter:
      name: The meter's import counter (optional)
      description: A total in Wh or kWh. With the counters, history and peaks are what the meter counted.
      default: ""
      selector: *reading
    export_counter:
      name: The meter's export counter (optional)
      default: ""
      selector: *reading
    pv_counter:
      name: The PV's counter (optional)
      default: ""
      selector: *reading
    reserve_sensor:
      name: Reserve (optional)
      description: The battery keeps this much and charges up to it. It is in percent, Wh or kWh.
      default: ""
      selector: *reading
    charge_limit_sensor:
      name: What the battery can take just now (optional)
      description: In W or kW. It must not be an entity that this automation writes to.
      default: ""
      selector: *reading
    discharge_limit_sensor:
      name: What the battery can give just now (optional)
      description: In W or kW. It must not be an entity that this automation writes to.
      default: ""
      selector: *reading

    price_entities:
      name: Market prices (optional)
      description: >-
        Entities with a list of prices in one of the attributes `raw_today`, `raw_tomorrow`, `data`, `rates`,
        `forecasts` or `prices`.
      default: []
      selector:
        entity: {multiple: true}
    price_unit:
      name: The unit of those prices
      default: per_kwh
      selector:
        select:
          options:
            - {label: Per kWh, value: per_kwh}
            - {label: Cents per kWh, value: cents_per_kwh}
            - {label: Per MWh, value: per_mwh}
    prices_include_tax:
      name: The prices include tax
      default: false
      selector:
        boolean:
    prices_include_fees:
      name: The prices include the tariff's fees
      default: false
      selector:
        boolean:

# A sensor may fail while a call is under way, and the release must not be dropped then.
mode: queued
max: 3
max_exceeded: silent

trigger_variables:
  load_sensor: !input load_sensor
  soc_sensor: !input soc_sensor
  pv_sensors: !input pv_sensors
  reserve_sensor: !input reserve_sensor
  charge_limit_sensor: !input charge_limit_sensor
  discharge_limit_sensor: !input discharge_limit_sensor
  pause_switch: !input pause_switch
  # Counters and prices are not among these, since the controller can do without them for a while.
  needed: >-
    {{ ([load_sensor, soc_sensor, reserve_sensor, charge_limit_sensor, discharge_limit_sensor] + pv_sensors)
       | select | list }}

trigger:
  - platform: time_pattern
    minutes: !input minutes
    seconds: !input seconds
  - platform: homeassistant
    event: start
  # With these two, neither a release nor the return from one waits for the next call.
  - platform: template
    value_template: >-
      {{ needed | map('states') | reject('is_number') | list | count > 0
         or (pause_switch != '' and is_state(pause_switch, 'on')) }}
  - platform: template
    value_template: >-
      {{ needed | map('states') | reject('is_number') | list | count == 0
         and not (pause_switch != '' and is_state(pause_switch, 'on')) }}

variables:
  capacity_kwh: !input capacity_kwh
  power_kw: !input power_kw
  min_number: !input min_number
  min_is_discharge_limit: !input min_is_discharge_limit
  max_number: !input max_number
  import_cap_number: !input import_cap_number
  import_limit_kw: !input import_limit_kw
  export_cap_number: !input export_cap_number
  export_limit_kw: !input export_limit_kw
  mode_select: !input mode_select
  mode_options: !input mode_options
  level_number: !input level_number
  resting_level_percent: !input resting_level_percent
  import_counter: !input import_counter
  export_counter: !input export_counter
  pv_counter: !input pv_counter
  price_entities: !input price_entities
  price_unit: !input price_unit
  prices_include_tax: !input prices_include_tax
  prices_include_fees: !input prices_include_fees

# An error in a template would end the run before the release, so none of them assumes that an entity exists.
action:
  - variables:
      # For each entity, the kW or kWh that one of its own units stands for. It is none for any other unit.
      scales: >-
        {% set power = {'W': 0.001, 'kW': 1, 'MW': 1000} %}
        {% set energy = {'Wh': 0.001, 'kWh': 1, 'MWh': 1000} %}
        {% set found = namespace(scales=[]) %}
        {% for entities, units in [
             ([load_sensor, charge_limit_sensor, discharge_limit_sensor] + pv_sensors, power),
             ([import_cap_number, export_cap_number], power),
             ([min_number, max_number], dict(power, **{'%': power_kw / 100})),
             ([import_counter, export_counter, pv_counter], energy),
             ([soc_sensor, reserve_sensor, level_number], dict(energy, **{'%': capacity_kwh / 100}))] %}
          {% for entity in entities | select %}
            {% set scale = units.get(state_attr(entity, 'unit_of_measurement')) %}
            {% set found.scales = found.scales + [(entity, scale)] %}
          {% endfor %}
        {% endfor %}
        {{ dict(found.scales) }}
      readings: >-
        {% set found = namespace(readings=[]) %}
        {% for entity, scale in scales.items() if scale and states(entity) | is_number %}
          {% set found.readings = found.readings + [(entity, (states(entity) | float * scale) | round(6))] %}
        {% endfor %}
        {{ dict(found.readings) }}
      obstacle: >-
        {% set failed = needed | reject('in', readings) | list %}
        {% set in_other_units = scales.items() | rejectattr(1) | map('first') | select('has_value') | list %}
        {% if pause_switch and is_state(pause_switch, 'on') %}
          {{ pause_switch }} is on.
        {% elif in_other_units %}
          The unit of {{ in_other_units | join(' and ') }} is missing, or is not one that the blueprint takes.
        {% elif failed %}
          There is no reading from {{ failed | join(' or ') }}.
        {% endif %}
      response: null

  - if: "{{ obstacle != '' }}"
    # A response is not visible outside the branch that got it, so both branches end in these same steps.
    then: &set_the_inverter
      - variables:
          problem: >-
            {% if obstacle %}
              {{ obstacle }}
            {% elif not response %}
              The server did not answer.
            {% elif response.status != 200 or response.content is not mapping or 'min_kw' not in response.content %}
              The server answered with status {{ response.status }} and no band:
              {{ response.content | string | truncate(300) }}
            {% endif %}
          wanted: >-
            {{ {'min_kw': -power_kw, 'max_kw': power_kw, 'import_cap_kw': none, 'export_cap_kw': none,
                'mode': 'released', 'target_soc_kwh': none} if problem else response.content }}
          number_writes: >-
            {% set sign = -1 if min_is_discharge_limit else 1 %}
            {% set edges = [(min_number, sign * wanted.min_kw), (max_number, wanted.max_kw)] %}
            {# The edges move in the order that keeps the lower one below the upper one in between. #}
            {% set is_rising = wanted.min_kw > sign * readings.get(min_number, 0) %}
            {% set found = namespace(settings=edges[::-1] if is_rising else edges, writes=[]) %}

            {% for entity, cap_kw, limit_kw in [(import_cap_number, wanted.import_cap_kw, import_limit_kw),
                                                (export_cap_number, wanted.export_cap_kw, export_limit_kw)]
               if limit_kw is number %}
              {% set found.settings = found.settings + [(entity, [cap_kw, limit_kw] | select('number') | min)] %}
            {% endfor %}
            {% if wanted.target_soc_kwh is number %}
              {% set found.settings = found.settings + [(level_number, wanted.target_soc_kwh)] %}
            {% elif resting_level_percent is number %}
              {% set found.settings = found.settings + [(level_number, resting_level_percent / 100 * capacity_kwh)] %}
            {% endif %}

            {% for entity, amount in found.settings if scales.get(entity) and states(entity) != 'unavailable' %}
              {# A value that the entity cannot hold would be refused, or would look changed at every call. #}
              {% set step = state_attr(entity, 'step') or 0.001 %}
              {% set rounded = ((amount / scales[entity] / step) | round * step) | round(6) %}
              {% set raised = [rounded, state_attr(entity, 'min')] | select('number') | max %}
              {% set value = [raised, state_attr(entity, 'max')] | select('number') | min %}
              {% if not states(entity) | is_number or (states(entity) | float - value) | abs > step / 2 %}
                {% set found.writes = found.writes + [(entity, 'set_value', {'value': value})] %}
              {% endif %}
            {% endfor %}
            {{ found.writes }}
          mode_writes: >-
            {% set offered = (mode_select and state_attr(mode_select, 'options')) or [] %}
            {% set fitting = [mode_options.get(wanted.mode), mode_options.get('released')]
                             | map('string') | select('in', offered) | list %}
            {{ [(mode_select, 'select_option', {'option': fitting[0]})]
               if fitting and states(mode_select) not in [fitting[0], 'unavailable'] else [] }}
      - repeat:
          # A forced mode begins only once its level is set, and a release ends it before anything else.
          for_each: "{{ mode_writes + number_writes if problem else number_writes + mode_writes }}"
          sequence:
            - service: "{{ repeat.item[0].split('.')[0] }}.{{ repeat.item[1] }}"
              target:
                entity_id: "{{ repeat.item[0] }}"
              data: "{{ repeat.item[2] }}"
              continue_on_error: true
      - if: "{{ problem != '' }}"
        then:
          - service: persistent_notification.create
            data:
              notification_id: "{{ this.entity_id }}"
              title: energyrl is not controlling the battery
              message: "{{ problem }}"
        else:
          - service: persistent_notification.dismiss
            data:
              notification_id: "{{ this.entity_id }}"

    else:
      - variables:
          # Entries are rebuilt from text and numbers, since many integrations keep times that JSON cannot hold.
          prices: >-
            {% set found = namespace(prices=[]) %}
            {% for entity in price_entities %}
              {% for name in ['raw_today', 'raw_tomorrow', 'data', 'rates', 'forecasts', 'prices']
                 if state_attr(entity, name) is iterable %}
                {% for entry in state_attr(entity, name) if entry is mapping %}
                  {% set start = entry.get('time') or entry.get('start') or entry.get('start_time') %}
                  {% set end = entry.get('end') or entry.get('end_time') %}
                  {% set price = [entry.get('price'), entry.get('value'), entry.get('value_inc_vat'),
                                  entry.get('price_per_kwh'), entry.get('per_kwh')] | select('is_number') | list %}
                  {% if start and price %}
                    {% set found.prices = found.prices + [
                         {'time': start | string, 'end': end | string if end else none, 'price': price[0] | float}] %}
                  {% endif %}
                {% endfor %}
              {% endfor %}
            {% endfor %}
            {{ found.prices }}
          call: >-
            {{ {'time': now().isoformat(),
                'load_kw': readings[load_sensor],
                'pv_kw': readings.items() | selectattr(0, 'in', pv_sensors) | sum(1),
                'soc_kwh': readings[soc_sensor],
                'import_total_kwh': readings.get(import_counter),
                'export_total_kwh': readings.get(export_counter),
                'pv_total_kwh': readings.get(pv_counter),
                'reserve_kwh': readings.get(reserve_sensor),
                'charge_limit_kw': readings.get(charge_limit_sensor),
                'discharge_limit_kw': readings.get(discharge_limit_sensor),
                'prices': prices or none,
                'price_unit': price_unit,
                'prices_include_tax': prices_include_tax,
                'prices_include_fees': prices_include_fees} }}
      - service: rest_command.energyrl
        data:
          call: "{{ call }}"
        response_variable: response
        continue_on_error: true
      # Home Assistant 2024.3 has no plainer way to nest a list of steps.
      - choose: []
        default: *set_the_inverter
