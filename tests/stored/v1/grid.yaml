format: idbs-grid
version: 1
snr: [-15, -5]
algorithm: [idbs, posterior]
bs_sector: -30:30
trials: 100
