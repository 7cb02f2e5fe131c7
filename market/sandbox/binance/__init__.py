from market.sandbox.binance.face import BinanceFace

FACE = BinanceFace
