"""The live view: one worker owns the device, and a web server shows its state to every tab."""
