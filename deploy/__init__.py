"""What puts Pumpwise on a machine: the systemd unit and the container image."""
