from market.sandbox.okx.face import OkxFace

FACE = OkxFace
