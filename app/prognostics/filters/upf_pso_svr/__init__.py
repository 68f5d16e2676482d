"""UPF-PSO-SVR (Liu and Liang 2024, https://doi.org/10.1186/s42162-024-00356-w)."""
