"""The input of Qtomo, the attenuation tomography of Wei and Wiens (2018)."""
