"""The mathematics: a module or a folder for each queue. Plain numbers go in and come out; nothing here has a unit."""
