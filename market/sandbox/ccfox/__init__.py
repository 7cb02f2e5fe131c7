from market.sandbox.ccfox.face import CcfoxFace

FACE = CcfoxFace
