 Three P layers and two S layers
  3        vel,depth,vdamp,phase (f5.2,5x,f7.2,2x,f7.3,3x,a1)
 4.60       -3.00    1.000   P-VELOCITY MODEL
 6.20        2.50    1.000
 8.10       32.50    1.000
  2
 2.60       -3.00    1.000   S-VELOCITY MODEL
 3.90       10.00    1.000
