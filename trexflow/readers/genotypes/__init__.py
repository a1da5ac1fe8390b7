"""Genotype formats: PLINK's, VCF and BCF, BGEN, and vcftools' 012."""
