"""What can stand behind a site's meter, with one folder for each device."""
