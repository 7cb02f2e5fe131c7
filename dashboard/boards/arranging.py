"""Changes to the order and number of a board's panels."""

from django.db import transaction

from dashboard.boards.models import MOST_TILES, Board, Tile
from dashboard.panels import KINDS
from dashboard.panels.ref import PanelRef


class BoardFull(Exception):
    pass


def _locked_tiles(board: Board) -> list[Tile]:
    """Two tabs may edit at once."""
    Board.objects.select_for_update().filter(pk=board.pk).first()
    return list(board.tiles.all())


@transaction.atomic
def add_tile(board: Board, ref: PanelRef, size: tuple[int, int] | None = None) -> Tile:
    tiles = _locked_tiles(board)
    if len(tiles) >= MOST_TILES:
        raise BoardFull(f"A board holds {MOST_TILES} panels. Remove one, or start another board.")
    width, height = size or KINDS[ref.kind].board_size
    return board.tiles.create(
        position=tiles[-1].position + 1 if tiles else 0,
        width=width,
        height=height,
        kind=ref.kind,
        account_id=ref.account,
        venue_id=ref.venue,
        symbol=ref.symbol,
        option=ref.option,
    )


@transaction.atomic
def move_tile(tile: Tile, places: int) -> None:
    """Later on the board, or earlier if `places` is negative. It stops at either end."""
    tiles = _locked_tiles(tile.board)
    if tile not in tiles:
        return
    index = tiles.index(tile)
    tiles.insert(max(0, index + places), tiles.pop(index))
    for position, each in enumerate(tiles):
        each.position = position
    Tile.objects.bulk_update(tiles, ["position"])
