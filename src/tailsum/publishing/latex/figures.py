"""A figure as a float. It needs the graphicx package."""

from tailsum.publishing.latex.text import typeset


def figure_float(image: str, caption: str, label: str, tex: bool = False, tall: bool = True) -> str:
    r"""`image` is the path of the PDF file inside `paper_outputs/`. One panel is not `tall`.

    A manuscript that keeps that folder elsewhere defines \tailsumfolder as its path.
    """
    size = rf"width=\linewidth,height={0.6 if tall else 0.35}\textheight,keepaspectratio"
    lines = [
        r"\providecommand{\tailsumfolder}{paper_outputs}",
        r"\begin{figure}[htbp]",
        r"\centering",
        rf"\includegraphics[{size}]{{\tailsumfolder/{image}}}",
        rf"\caption{{{typeset(caption, tex)}}}",
        rf"\label{{{label}}}",
        r"\end{figure}",
    ]
    return "\n".join(lines) + "\n"
