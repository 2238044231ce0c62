"""The simulator (`sim:`), the iiod twin (`twin:`), turntable emulators and Monte Carlo studies."""
