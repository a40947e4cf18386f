title: "Ali, Wahid, Shaw and Mason (2024): a dairy farm's battery"
data: The paper's load could not be obtained. Runs train and score on one year, as the paper's do.
quick: [agent.episodes=2000]
runs:
  finland: {words: [experiment=dairy_paper], pictures: [monthly, dispatch, learning_curve], seeds: 4}
  wind: {words: [experiment=dairy_paper_wind], seeds: 4}
  more_states: {words: [experiment=dairy_paper_states], seeds: 4}
  more_states_wind: {words: [experiment=dairy_paper_states_wind], seeds: 4}
  ireland: {words: [experiment=dairy_paper_ireland], pictures: [monthly], seeds: 4}
tables:
  - title: Cuts in import, cost and peaks, in percent
    columns:
      import, on grid only: 100 * (1 - import_kwh / import_kwh_grid_only)
      cost, on grid only: 100 * (1 - cost / cost_grid_only)
      import, on an idle battery: 100 * (1 - import_kwh / import_kwh_idle)
      cost, on an idle battery: 100 * (1 - cost / cost_idle)
      monthly peaks, on an idle battery: 100 * (1 - monthly_peak_kw / monthly_peak_kw_idle)
    rows:
      - {label: Finland, run: finland, published: [10.64, 13.41, null, null, 2]}
      - {label: With wind, run: wind, published: [22.14, 24.49]}
      - {label: More states, run: more_states, published: [9.97]}
      - {label: More states and wind, run: more_states_wind, published: [10.07]}
      - {label: Ireland, run: ireland, published: [6.70, 9.37]}
    why: >-
      Against an idle battery the Finnish learner imports more, since storing loses energy. So its whole cut on grid
      only is the PV's. The published 10.64%, or 28 MWh, must include the PV too, and seems high even so. The synthetic
      Irish farm is small beside its PV, hence its large cuts.
  - title: "Table 1: the same cuts under the paper's rule, tou"
    columns:
      import, on grid only: 100 * (1 - import_kwh_tou / import_kwh_grid_only)
      cost, on grid only: 100 * (1 - cost_tou / cost_grid_only)
      import, on an idle battery: 100 * (1 - import_kwh_tou / import_kwh_idle)
      cost, on an idle battery: 100 * (1 - cost_tou / cost_idle)
    rows:
      - {label: Finland, run: finland, published: [9.72, 12.73]}
      - {label: Ireland, run: ireland, published: [5.54, 8.50]}
    why: The rule does not learn, so it is the same with every seed.
  - title: Q-learning against the paper's rule, as shares of the optimum's saving
    columns: {qlearn: optimum_share, tou: optimum_share_tou}
    rows:
      - {label: Finland, run: finland, published: []}
      - {label: With wind, run: wind, published: []}
      - {label: Ireland, run: ireland, published: []}
    why: >-
      The paper's main claim is that Q-learning beats its rule. On our Finnish year the rule wins with every seed. In
      Ireland Q-learning is ahead on average, but the rule lies within the range of its seeds.
