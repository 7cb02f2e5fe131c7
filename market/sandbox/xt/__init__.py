from market.sandbox.xt.face import XtFace

FACE = XtFace
