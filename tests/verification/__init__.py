"""Every comparison with a number from outside this code. The tests assert them; the page lists them."""
