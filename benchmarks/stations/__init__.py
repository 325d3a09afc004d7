"""Plans for real stations and regions.

The data is not part of the project. Each benchmark takes the folder that holds it:

- sites-melbourne-centre.csv and sites-melbourne.csv: 125 and 1,464 base stations from ACMA's
  register, through the EUA dataset (Lai et al., 2018), as `station,latitude,longitude`.
- regions-spotify.csv.gz: a month of Spotify Charts' daily streams, as `time,content,region,count`.
- The fleet-*.csv.gz logs that benchmarks/steering/logs.py names.
"""
