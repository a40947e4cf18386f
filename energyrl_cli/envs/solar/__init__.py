"""The solar hot-water plant of Correa-Jullian, López Droguett and Cardemil (2020)."""
