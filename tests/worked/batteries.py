from app.storage.batteries import Battery


def battery_with(**settings):
    """As it would be stored, with no database."""
    blank = dict.fromkeys(Battery.__slots__)
    return Battery(**blank | {"life": 1, "cycle_source": "reported", "channels": 0} | settings)
