"""What people read: plots, pages and terminal tables, all made from run folders."""
