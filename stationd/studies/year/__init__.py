"""The representative solar year, following UNE 206011:2014 as Luarte Castro (2017) applies it."""
