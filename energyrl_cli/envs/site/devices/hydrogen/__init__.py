"""A store of hydrogen, with an electrolyser and a fuel cell (Xiong et al. 2024)."""
