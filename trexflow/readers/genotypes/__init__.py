"""Genotype formats: PLINK .bed and .pgen, VCF and BCF."""
