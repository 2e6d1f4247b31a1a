"""The nodes of the OATFA architecture: local trackers and their fusion centre."""
