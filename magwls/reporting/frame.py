"""A whole page inside a notebook."""

from html import escape

HEIGHT = 720  # pixels; the page scrolls within it


def framed(page: str, title: str) -> str:
    """In a frame of its own, so that its styles and the notebook's leave each other alone."""
    page = page.replace('href="#', 'href="about:srcdoc#')  # or a link would load the notebook there
    style = f"box-sizing: border-box; width: 100%; height: {HEIGHT}px; border: 1px solid #d5dbe3"
    return (
        f'<iframe sandbox title="{escape(title)}" style="{style}" srcdoc="{escape(page)}"></iframe>'
    )
