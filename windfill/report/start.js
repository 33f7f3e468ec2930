// For a page whose plots are all described in it.

startPage();
