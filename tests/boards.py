from dashboard.boards.arranging import add_tile


def make_board(person, *refs, name="Morning", **fields):
    board = person.user.boards.create(name=name, **fields)
    for ref in refs:
        add_tile(board, ref)
    return board


def refs_of(board):
    return [tile.ref for tile in board.tiles.all()]
