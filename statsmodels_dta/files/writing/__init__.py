"""Write files and folders safely, in forms that last."""
