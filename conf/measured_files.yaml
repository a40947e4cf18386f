# The public files behind `data=measured/NAME`. A series names one as `file: measured:FILE`.
# Each address is fixed to one commit, and the checksum is SHA-256.

aew_B.csv:
  label: swiss_business
  credit: site B of AEW Energie AG's data for 2019 (PDDL)
  place: ehackdays/PV-Optimisation/e81db5e415466cb40e62821284d43659fc484085/data/B.csv
  sha256: fb8684d4f57dc0e066a0228f56ccd33755d7d9fc314256436c584726042e5ad5
smard_2023_2024.csv:
  label: german_prices
  credit: day-ahead prices from Bundesnetzagentur's SMARD.de (CC BY 4.0)
  place: vonRaunfeld/Seminararbeit-Edelmann/510e2f146896009118bec54255fdf5961455a6a0/electricity_pricing_analysis/data/Gro_handelspreise_202301010000_202501010000_Stunde.csv
  sha256: c44f84313784b4e7892e185b1977820a24f471f414589d0f73fa46d572f13bee
citylearn_Building_1.csv:
  label: california_1
  credit: building 1 of the CityLearn Challenge 2022, by the Intelligent Environments Lab (MIT licence)
  place: intelligent-environments-lab/CityLearn/b8bad3141f5efca1a78ed94090af1820b541e467/data/datasets/citylearn_challenge_2022_phase_all/Building_1.csv
  sha256: 7c80028c65f636dfdaea168447fddc1cd71da4cc16329e2e0fba1f723d2c916e
citylearn_Building_2.csv:
  label: california_2
  credit: building 2 of the CityLearn Challenge 2022, by the Intelligent Environments Lab (MIT licence)
  place: intelligent-environments-lab/CityLearn/b8bad3141f5efca1a78ed94090af1820b541e467/data/datasets/citylearn_challenge_2022_phase_all/Building_2.csv
  sha256: 9742af5be4e83606b0f0c9a83ecc6312b860a049cbced7e6142a169769b57cf9
citylearn_Building_3.csv:
  label: california_3
  credit: building 3 of the CityLearn Challenge 2022, by the Intelligent Environments Lab (MIT licence)
  place: intelligent-environments-lab/CityLearn/b8bad3141f5efca1a78ed94090af1820b541e467/data/datasets/citylearn_challenge_2022_phase_all/Building_3.csv
  sha256: 981b24cd13fdfc1ffc688fa7a96e83e138be073b5ec3e27cd4ce3e457bbe87f1
citylearn_pricing.csv:
  label: california_prices
  credit: the prices of the CityLearn Challenge 2022, by the Intelligent Environments Lab (MIT licence)
  place: intelligent-environments-lab/CityLearn/b8bad3141f5efca1a78ed94090af1820b541e467/data/datasets/citylearn_challenge_2022_phase_all/pricing.csv
  sha256: bb94629d83146658c38015ebf8dade815c2557cd8a6c1abb7e1edc5012a483c6
citylearn_carbon_intensity.csv:
  label: california_carbon
  credit: the emissions of the CityLearn Challenge 2022, by the Intelligent Environments Lab (MIT licence)
  place: intelligent-environments-lab/CityLearn/b8bad3141f5efca1a78ed94090af1820b541e467/data/datasets/citylearn_challenge_2022_phase_all/carbon_intensity.csv
  sha256: 3f54295997075a3643a7e5ddee8d8b56fc1c63531ab4387cac77ae1888e1dd93
solarhome_2011-2012.csv:
  label: solar_home
  credit: customer 12 of Ausgrid's solar home data, from Pierre Haessig's control bench (CC BY 4.0)
  place: pierre-haessig/solarhome-control-bench/92f794b1e71f999b182219e35140b6e3ba4d59d0/data/data_2011-2012.csv
  sha256: 4292385624653d7cced9ae8da4fb039fa57a3f478ceae5dfee72c7ca77c3f00a
building_data.csv:
  label: paper_plant
  credit: the data of Xiong et al. (2024), from the repository microgrid-RL (no licence is stated)
  place: utkarshapets/microgrid-RL/1ba1bc34d638b9f2b499397ca7d0a5e6887ec8b4/building_data.csv
  sha256: 1491c81f3870ee6a6134e896e57a2c8e8c009e11015a90fa9f954704a0e29974
ouessant_2016.csv:
  label: ushant
  credit: Ushant in 2016, by EDF and PVGIS, from the repository Microgrids.py (MIT licence)
  place: Microgrids-X/Microgrids.py/289da9f3270c6d3a8e8c99e7cae268c63a3d9c31/examples/data/Ouessant_data_2016.csv
  sha256: 5d8c77ec15e104b4412733033fe550c35c3dfa45f8301a666d0406af36331c06
santiago_tmy.csv:
  label: santiago
  credit: a typical year by Chile's Ministerio de Energía and Universidad de Chile (no licence is stated)
  place: GrupoSolarUC/Calculadora_Solar_Thermal/bfc658afcddfdfe0968035ecc86a0661c92a7ef5/DHTMY_E_7IH2CL.csv
  sha256: fba1ee1d8fff387e0a2196345799aa8891d72f3cdca5229144b1966789b98cbb
ev_charging_reports.csv:
  label: trondheim_cars
  credit: charging sessions at homes in Trondheim, by Sørensen, Lindberg, Sartori and Andresen (2021) (CC BY 4.0)
  place: krzemmm/EV-charging-analysis/30288cda0a5ee3f1a36d3924a480232f23e679ed/Dataset 1_EV charging reports.csv
  sha256: b5f73275706b4a33c31eacc7903a779d4ca00c536febc351f6872cf60afd34cd
