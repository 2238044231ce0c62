"""The numbers that the paper prints. Each tuple runs over ALPHAS."""

ALPHAS = (0.90, 0.95, 0.97, 0.99)

# By (scenario, SNR in dB), with a budget of 1024.
PILOTS_MEAN = {
    ("los", -15): (171.0, 200.0, 235.1, 314.4),
    ("los", -5): (54.6, 58.9, 62.3, 70.2),
    ("nlos", -15): (232.2, 300.3, 358.9, 478.0),
    ("nlos", -5): (65.1, 76.3, 84.8, 101.0),
}
PILOTS_P90 = {
    ("los", -15): (263, 314, 379, 507),
    ("los", -5): (64, 71, 78, 91),
    ("nlos", -15): (461, 606, 778, 950),
    ("nlos", -5): (81, 105, 127, 166),
}
# LOS at α = 0.97, by SNR: the search's rate, and that of infinite resolution.
RATES = {-15: (4.4, 5.0), -5: (7.7, 8.2)}
# LOS at -20 dB, by budget.
EXHAUSTED_PERCENT = {3072: (4.8, 1.9, 1.5, 1.4), 1024: (11.1, 9.5, 14.5, 33.5)}
# LOS with a budget of 3072, by (SNR, α).
LONG_BUDGET_PILOTS = {(-20, 0.90): 524.5, (-20, 0.99): 898.6, (0, 0.90): 49.1, (0, 0.99): 51.1}
# By SNR. The paper leaves out the bound that exceeds 1.
UNION_BOUND = {-20: (None, 0.2443, 0.0836, 0.0073), -10: (0.0734, 0.0142, 0.0047, 0.000397)}
