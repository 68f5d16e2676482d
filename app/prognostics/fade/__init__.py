"""The hierarchical fade model of docs/model.md."""
