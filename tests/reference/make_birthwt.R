# Writes birthwt.csv: Hosmer and Lemeshow's (1989) 189 births, from the MASS package.
write.csv(MASS::birthwt, "birthwt.csv", row.names = FALSE)
