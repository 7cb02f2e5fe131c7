from market.sandbox.bybit.face import BybitFace

FACE = BybitFace
