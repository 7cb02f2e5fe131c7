def first_start_message(address: str) -> str:
    return ""
