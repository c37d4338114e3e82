"""What comes out of a solve: fields, flows, probes, error norms, files, pictures, the report."""
