"""From a sheet to its layout. Every guess of the readers is made here."""
