"""What a job keeps on disk: its work folder, segments and outputs."""
