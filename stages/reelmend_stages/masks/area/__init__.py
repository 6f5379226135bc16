"""Finding the picture area: inside the gate, the letterbox, the perforations, the frame lines and the sound track."""
