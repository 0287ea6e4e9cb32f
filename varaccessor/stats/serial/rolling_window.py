from varaccessor.stats.serial.rolling import Window as Window  # SHIM: use rolling.Window
