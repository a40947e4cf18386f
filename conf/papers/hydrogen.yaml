title: "Xiong, Tang, Liu, Mao, Meng, Dong and Qian (2024): PV, battery and hydrogen"
data: The paper's power ratings, its battery's size and the costs of Eq. 9 were not available to us, so rewards differ in scale.
quick: [env.trials.days=2]
# In the paper's set-up the teacher has settled after 40,000 steps, so those runs train for less than the default.
runs:
  cases:
    words: [experiment=hydrogen_paper_cases, agent.steps=100000]
    quick: [agent.steps=4000, "env.case=1,4"]
    seeds: 2
    pictures: [learning_curves]
  prototypes:
    words: [experiment=hydrogen_paper_prototypes, agent.ppo.steps=100000, agent.updates=500, agent.samples=10000]
    quick: [agent.ppo.steps=4000, agent.updates=20, agent.samples=1000, env.case=1]
    seeds: 2
  default_plant:
    words: [experiment=hydrogen_prototypes]
    quick: [agent.ppo.steps=4000, agent.updates=20, agent.samples=1000, env.case=1]
    seeds: 2
  rates:
    words: [experiment=hydrogen_paper_rates, agent.steps=100000]
    quick: [agent.steps=4000, agent.learning_rate=0.01]
    seeds: 2
    pictures: [learning_curves]
tables:
  - title: "Table III: five trials of 30 days"
    run: prototypes
    columns:
      reward: profit_per_day
      its standard error: profit_per_day_error
      action_mse: action_mse
      the teacher's reward: teacher_profit / hours * 24
    rows:
      - {label: "Case 1, prototype", where: "`env.case` == 1 and `agent.name` == 'prototype'", published: [7.43, 3.25, 4.92, 12.42]}
      - {label: "Case 1, prototype_learned", where: "`env.case` == 1 and `agent.name` == 'prototype_learned'", published: [-7737.81, 1627.94, 58.26, 12.42]}
      - {label: "Case 1, kmeans", where: "`env.case` == 1 and `agent.name` == 'kmeans'", published: [-98.36, 67.68, 24.74, 12.42]}
      - {label: "Case 2, prototype", where: "`env.case` == 2 and `agent.name` == 'prototype'", published: [23.63, 1.01, 4.97, 24.44]}
      - {label: "Case 2, prototype_learned", where: "`env.case` == 2 and `agent.name` == 'prototype_learned'", published: [-6979.15, 4963.04, 45.46, 24.44]}
      - {label: "Case 2, kmeans", where: "`env.case` == 2 and `agent.name` == 'kmeans'", published: [14.72, 3.46, 25.73, 24.44]}
      - {label: "Case 3, prototype", where: "`env.case` == 3 and `agent.name` == 'prototype'", published: [15.69, 0.78, 3.17, 14.7]}
      - {label: "Case 3, prototype_learned", where: "`env.case` == 3 and `agent.name` == 'prototype_learned'", published: [-5054.7, 1746.51, 138.61, 14.7]}
      - {label: "Case 3, kmeans", where: "`env.case` == 3 and `agent.name` == 'kmeans'", published: [13.94, 0.72, 23.37, 14.7]}
      - {label: "Case 4, prototype", where: "`env.case` == 4 and `agent.name` == 'prototype'", published: [7.48, 0.67, 0.13, 7.66]}
      - {label: "Case 4, prototype_learned", where: "`env.case` == 4 and `agent.name` == 'prototype_learned'", published: [-5943.58, 3174.58, 10.6, 7.66]}
      - {label: "Case 4, kmeans", where: "`env.case` == 4 and `agent.name` == 'kmeans'", published: [9.38, 3.49, 8.44, 7.66]}
    why: >-
      Eq. 5 as printed pays the battery at least 2.45 an hour for idling, and more when it is full, which is most of
      the reward in cases 1 and 3. Random starting levels hand out the rest. So the teacher asks for the same powers in every
      state, and any student can match such a constant policy. This table says nothing about the three methods.
  - title: Table III on the default plant, where the teacher trades
    run: default_plant
    columns:
      optimum_share: optimum_share
      that of the rule: optimum_share_rule
      share of the teacher's gain: teacher_gain_share
      steps that name the teacher's action: named_teacher_action_share
    rows:
      - {label: "Case 1, prototype", where: "`env.case` == 1 and `agent.name` == 'prototype'", published: []}
      - {label: "Case 1, prototype_learned", where: "`env.case` == 1 and `agent.name` == 'prototype_learned'", published: []}
      - {label: "Case 1, kmeans", where: "`env.case` == 1 and `agent.name` == 'kmeans'", published: []}
      - {label: "Case 2, prototype", where: "`env.case` == 2 and `agent.name` == 'prototype'", published: []}
      - {label: "Case 2, prototype_learned", where: "`env.case` == 2 and `agent.name` == 'prototype_learned'", published: []}
      - {label: "Case 2, kmeans", where: "`env.case` == 2 and `agent.name` == 'kmeans'", published: []}
    why: >-
      Here prototype measures likeness on the physical features. The last column counts the steps in which the
      teacher uses a store, and the most similar prototype votes for what it did.
  - title: "Table IV: the four cases"
    run: cases
    columns: {reward: profit_per_day, with idle stores: profit_idle / hours * 24, the optimum: profit_optimal / hours * 24}
    rows:
      - {label: Case 1, where: "`env.case` == 1", published: [151.84]}
      - {label: Case 2, where: "`env.case` == 2", published: [182.88]}
      - {label: Case 3, where: "`env.case` == 3", published: [336.6]}
      - {label: Case 4, where: "`env.case` == 4", published: [-32.17]}
    why: The paper's Tables III and IV differ tenfold for the same cases, and it does not say why.
  - title: "Table IV: PPO's loss at the end of training"
    source: curve
    columns: {loss: loss.tail(1)}
    rows:
      - {label: Case 1, run: cases, where: "`env.case` == 1", published: [194.28]}
      - {label: Case 2, run: cases, where: "`env.case` == 2", published: [300.13]}
      - {label: Case 3, run: cases, where: "`env.case` == 3", published: [23.01]}
      - {label: Case 4, run: cases, where: "`env.case` == 4", published: [1186.37]}
    why: We scale rewards before training, and the paper does not say that it does, so only the order compares.
  - title: "Figure 7: learning rates in case 1"
    run: rates
    columns: {optimum_share: optimum_share}
    rows:
      - {label: "0.0001, linear", where: "`agent.learning_rate` == 0.0001 and `agent.schedule` == 'linear'", published: []}
      - {label: "0.0001, constant", where: "`agent.learning_rate` == 0.0001 and `agent.schedule` == 'constant'", published: []}
      - {label: "0.0001, exponential", where: "`agent.learning_rate` == 0.0001 and `agent.schedule` == 'exponential'", published: []}
      - {label: "0.01, linear", where: "`agent.learning_rate` == 0.01 and `agent.schedule` == 'linear'", published: []}
      - {label: "0.01, constant", where: "`agent.learning_rate` == 0.01 and `agent.schedule` == 'constant'", published: []}
      - {label: "0.01, exponential", where: "`agent.learning_rate` == 0.01 and `agent.schedule` == 'exponential'", published: []}
    why: >-
      The paper finds a linear fall from 0.0001 best. On this short training 0.0001 is better than 0.01 here
      too. But under Eq. 5 nearly all the gain is in keeping the battery full, which is quickly learned.
