title: "Xu, Mahmood, Xiao, Anderlini and Abusara (2021): an island's water heaters"
data: Only one of the paper's three years of Ushant is public, and none of its hot-water draws.
quick: [env.heaters=5, env.day=192, env.forecast.units=4, env.forecast.updates_per_day=0]
runs:
  year: {words: [experiment=ewh_paper], pictures: [heater, dispatch], seeds: 2}
  predicted: {words: [experiment=ewh_paper, env.tariff=predicted], seeds: 2}
  hourly: {words: [experiment=ewh_paper, env.step_minutes=60], seeds: 2}
  # Figure 4 needs a learner that listens to the tariff, which the paper's own set-up hardly does.
  listens: {words: [experiment=ewh_listening], quick: [agent.episodes=200], pictures: [learning_curve], seeds: 2}
  listens_late: {words: [experiment=ewh_listening, env.link.time_scale=540000.0], quick: [agent.episodes=200], pictures: [learning_curve], seeds: 2}
  listens_deaf: {words: [experiment=ewh_listening, env.link.loss_share=1.0], quick: [agent.episodes=200], seeds: 2}
  listens_predicted: {words: [experiment=ewh_listening, env.tariff=predicted], quick: [agent.episodes=200], seeds: 2}
  listens_predicted_late: {words: [experiment=ewh_listening, env.tariff=predicted, env.link.time_scale=540000.0], quick: [agent.episodes=200], seeds: 2}
  day: {words: [experiment=ewh_paper_day], takes: [data., env.day], quick: [seed=0], pictures: [learning_curves]}
  rates: {words: [experiment=ewh_paper_rates], takes: [data., env.day], quick: [agent.epsilon=0.01, "agent.learning_rate=0.9,0.15"], seeds: 2}
  years: {words: [experiment=ewh_paper_years], takes: [], seeds: 2}
  scenarios: {words: [experiment=ewh_scenarios, agent=qlearn, agent.episodes=3000], quick: [env.scenario=3, agent.episodes=200], pictures: [savings], seeds: 2}
  scenarios_ga: {words: [experiment=ewh_scenarios, agent=ga], quick: [env.scenario=3], pictures: [savings], seeds: 2}
  batteries: {words: [experiment=ewh_batteries, agent.episodes=3000], quick: ["env.battery.capacity_kwh=0,2000", agent.episodes=200], pictures: [savings]}
tables:
  - title: Savings on the thermostat, in percent, net of stored heat
    columns: &savings
      the heaters' energy: heater_saving_percent
      heating while diesel runs: heater_diesel_saving_percent
      the island's diesel: diesel_saving_percent
      cold_draw_share: cold_draw_share
      the thermostats': cold_draw_share_thermostat
    rows:
      - {label: "The paper's set-up, held-out weeks", run: year, published: [8.91, 8.91]}
      - {label: The same with the predicted tariff, run: predicted, published: [8.85, 8.85]}
      - {label: The same with one action an hour, run: hourly, published: [8.91, 8.91]}
      - {label: "The same, two synthetic years and a test year", run: years, where: agent == 'qlearn', published: [8.91, 8.91]}
      - {label: GA in that test year, run: years, where: agent == 'ga', published: []}
      - {label: "Our learner, measured tariff", run: listens, published: [8.91, 8.91]}
      - {label: "Our learner, predicted tariff", run: listens_predicted, published: [8.85, 8.85]}
    why: >-
      The paper calls its 8.91% energy in one place and diesel in another, so it stands beside both. Its tariff misses
      the diesel that runs while the battery still holds charge, and its comfort curve and discount were not available to us. Its
      learner saves mostly by keeping the tanks cooler, as a lower thermostat would. Prediction costs
      far more than its 0.06 points here, because a day's wind cannot be told from the day before.
  - title: "Figure 4: how learning converges under delay, as the fleet's reward a day"
    source: curve
    columns:
      after 1% of training: greedy_reward_per_day.head(1)
      after 8%: greedy_reward_per_day.head(4).tail(1)
      at the end: greedy_reward_per_day.tail(1)
      its standard deviation over the second half: greedy_reward_per_day.tail(6).std()
    rows: &delays
      - {label: "Measured, delays of 5 ms", run: listens, published: []}
      - {label: "Measured, delays of 50 minutes", run: listens_late, published: []}
      - {label: "Predicted, delays of 5 ms", run: listens_predicted, published: []}
      - {label: "Predicted, delays of 50 minutes", run: listens_predicted_late, published: []}
      - {label: Every message lost, run: listens_deaf, published: []}
    why: >-
      The paper finds that delay makes learning under the measured tariff swing and converge poorly. Its own delays of
      5 ms cannot disturb control in steps of ten minutes, so we also scale them up. The learner is our default one,
      because the paper's hardly uses the tariff. The last row shows that ours does.
  - title: What those learners reach on held-out weeks
    columns: {optimum_share: optimum_share, worst_week_cold_draw_share: worst_week_cold_draw_share}
    rows: *delays
    why: A predicted tariff is sent once a day, so a delay hardly touches it. But it is often wrong.
  - title: "Table 2: one heater on one day"
    run: day
    columns: {net energy over the thermostat's: net_heater_kwh / net_heater_kwh_thermostat, virtual cost over the thermostat's: virtual_cost / virtual_cost_thermostat, cold_draw_share: cold_draw_share}
    rows:
      - {label: Q-learning, where: agent == 'qlearn', published: [0.69]}
      - {label: GA, where: agent == 'ga', published: [0.68]}
      - {label: SA, where: agent == 'sa', published: [0.68]}
      - {label: PSO, where: agent == 'pso', published: [0.68]}
    why: >-
      The paper's heater takes 91 kWh a day under its thermostat, and ours about 9, so ratios are shown. A draw
      here is a demand for heat, which a cooler tank cannot shrink. Energy is net of the heat that the tank gained or
      lost over the day, which leaves next to no saving.
  - title: "Table 3: constant rates on that day"
    run: rates
    columns: {net energy over the thermostat's: net_heater_kwh / net_heater_kwh_thermostat, cold_draw_share: cold_draw_share}
    rows:
      - {label: "Learning rate 0.9, epsilon 0.01", where: "`agent.learning_rate` == 0.9 and `agent.epsilon` == 0.01", published: [1.42]}
      - {label: "Learning rate 0.7, epsilon 0.01", where: "`agent.learning_rate` == 0.7 and `agent.epsilon` == 0.01", published: [1.45]}
      - {label: "Learning rate 0.5, epsilon 0.01", where: "`agent.learning_rate` == 0.5 and `agent.epsilon` == 0.01", published: [1.38]}
      - {label: "Learning rate 0.2, epsilon 0.01", where: "`agent.learning_rate` == 0.2 and `agent.epsilon` == 0.01", published: [0.73]}
      - {label: "Learning rate 0.15, epsilon 0.01", where: "`agent.learning_rate` == 0.15 and `agent.epsilon` == 0.01", published: [0.69]}
      - {label: "Learning rate 0.1, epsilon 0.01", where: "`agent.learning_rate` == 0.1 and `agent.epsilon` == 0.01", published: [1.09]}
      - {label: "Learning rate 0.15, epsilon 0.001", where: "`agent.learning_rate` == 0.15 and `agent.epsilon` == 0.001", published: [0.78]}
      - {label: "Learning rate 0.15, epsilon 0.005", where: "`agent.learning_rate` == 0.15 and `agent.epsilon` == 0.005", published: [0.78]}
      - {label: "Learning rate 0.15, epsilon 0.05", where: "`agent.learning_rate` == 0.15 and `agent.epsilon` == 0.05", published: [0.70]}
      - {label: "Learning rate 0.15, epsilon 0.1", where: "`agent.learning_rate` == 0.15 and `agent.epsilon` == 0.1", published: [0.89]}
    why: Our learner heats as little as it can at every rate, so the rates hardly matter.
  - title: "Figure 6: the seven scenarios under our learner, in percent"
    run: scenarios
    columns: *savings
    rows:
      - {label: "1, qlearn", where: "`env.scenario` == 1", published: []}
      - {label: "1, GA", run: scenarios_ga, where: "`env.scenario` == 1", published: []}
      - {label: "2, qlearn", where: "`env.scenario` == 2", published: []}
      - {label: "2, GA", run: scenarios_ga, where: "`env.scenario` == 2", published: []}
      - {label: "3, qlearn", where: "`env.scenario` == 3", published: []}
      - {label: "3, GA", run: scenarios_ga, where: "`env.scenario` == 3", published: []}
      - {label: "4, qlearn", where: "`env.scenario` == 4", published: []}
      - {label: "4, GA", run: scenarios_ga, where: "`env.scenario` == 4", published: []}
      - {label: "5, qlearn", where: "`env.scenario` == 5", published: []}
      - {label: "5, GA", run: scenarios_ga, where: "`env.scenario` == 5", published: []}
      - {label: "6, qlearn", where: "`env.scenario` == 6", published: []}
      - {label: "6, GA", run: scenarios_ga, where: "`env.scenario` == 6", published: []}
      - {label: "7, qlearn", where: "`env.scenario` == 7", published: []}
      - {label: "7, GA", run: scenarios_ga, where: "`env.scenario` == 7", published: []}
    why: The paper has these in a figure that was not available to us. Scenarios 1, 4 and 6 have no surplus, so only a cooler tank saves anything.
