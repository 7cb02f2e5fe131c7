from market.sandbox.longport.face import LongportFace

FACE = LongportFace
