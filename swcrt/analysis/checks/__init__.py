"""What every analysis checks about itself. No check changes an estimate or chooses a method."""
