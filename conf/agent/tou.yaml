name: tou
