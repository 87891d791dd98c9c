"""The files for other programs. Like everything stored or published, they are metric."""
