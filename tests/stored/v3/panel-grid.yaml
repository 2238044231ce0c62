format: idbs-grid
version: 2
bs_elements: 16
bs_rows: 4
bs_elevation_sector: "-20:20"
snr: 0
trials: 20
