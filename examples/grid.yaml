# idbs-hw simulate --grid examples/grid.yaml --csv grid.csv --plot grid.png
format: idbs-grid
version: 1
scenario: [los, nlos]
algorithm: [idbs, posterior]
snr: [-10, -5, 0]
trials: 1000
