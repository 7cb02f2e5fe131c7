from market.sandbox.xt_current.face import XtCurrentFace

FACE = XtCurrentFace
