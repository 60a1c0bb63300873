"""Work that spans the apps. The commands, the API and the portal all call it."""
