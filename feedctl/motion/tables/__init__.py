"""What the devices play: the speed table and the cam."""
