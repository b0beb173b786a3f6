"""State and widgets that the pages share. The only part of swcrt that imports streamlit."""
