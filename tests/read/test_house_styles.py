"""Invented counts in the styles that agencies have. Each file holds 1,000 people in two regions."""

import pytest

from tests.read.advice import read_as_advised

STYLES = {
    "Japanese, with ages listed again": """\
第2表 年齢（5歳階級），男女別人口
都道府県,年齢,総数,男,女
北県,総数,400,190,210
北県,0～4歳,40,20,20
北県,5～9歳,60,30,30
北県,10歳以上,296,138,158
北県,年齢「不詳」,4,2,2
北県,（再掲）10歳未満,100,50,50
南県,総数,600,300,300
南県,0～4歳,50,20,30
南県,5～9歳,70,40,30
南県,10歳以上,480,240,240
南県,年齢「不詳」,-,-,-
南県,（再掲）10歳未満,120,60,60
注）不詳を含む。
""",
    "Korean, all in one header": """\
행정구역,2020년01월_계_총인구수,2020년01월_남_총인구수,2020년01월_남_0~9세,2020년01월_남_10세 이상,\
2020년01월_여_총인구수,2020년01월_여_0~9세,2020년01월_여_10세 이상
전국  (0000000000),"1,000",490,110,380,510,110,400
가군 (1100000000),400,190,50,140,210,50,160
나군 (2600000000),600,300,60,240,300,60,240
""",
    "levels of a gazetteer": """\
ADM0_EN,ADM1_EN,ADM1_PCODE,ADM2_EN,ADM2_PCODE,year,F_TL,M_TL,T_TL,F_00_04,F_05Plus,M_00_04,\
M_05Plus,T_00_04,T_05Plus
Utopia,North,U1,Centre,U101,2020,210,190,400,20,190,20,170,40,360
Utopia,South,U2,Centre,U201,2020,300,300,600,30,270,20,280,50,550
""",
    "races beside their total": """\
STNAME,CTYNAME,YEAR,AGE,TOT_POP,TOT_MALE,TOT_FEMALE,WA_MALE,WA_FEMALE,BA_MALE,BA_FEMALE,H_MALE,H_FEMALE
U,North,2020,0-4,40,20,20,15,14,5,6,3,3
U,North,2020,5+,360,170,190,100,110,70,80,30,31
U,South,2020,0-4,50,20,30,10,20,10,10,2,2
U,South,2020,5+,550,280,270,200,200,80,70,20,21
""",
    "units under the header, and sexes as headings": """\
Table 1. Residents
,,Age group (years),,
,,0–4,5 and over,Total persons
Code,Name,no.,no.,no.
,Males,,,
11,North,20,170,190
12,South,20,280,300
,Females,,,
11,North,20,190,210
12,South,30,270,300
""",
    "estimates and margins, indented": """\
Label (Grouping),North!!Estimate,North!!Margin of Error,South!!Estimate,South!!Margin of Error
Total:,400,±9,600,±9
\xa0\xa0Male:,190,±9,300,±9
\xa0\xa0\xa0\xa0Under 5 years,20,±9,20,±9
\xa0\xa0\xa0\xa05 years and over,170,±9,280,±9
\xa0\xa0Female:,210,±9,300,±9
\xa0\xa0\xa0\xa0Under 5 years,20,±9,30,±9
\xa0\xa0\xa0\xa05 years and over,190,±9,270,±9
""",
    "a region's own line above its ages": """\
Area and age,Total,,,Urban,,,Rural,,
,Both sexes,Male,Female,Both sexes,Male,Female,Both sexes,Male,Female
Utopia,1000,490,510,600,290,310,400,200,200
Under 5,90,40,50,50,20,30,40,20,20
5 and over,910,450,460,550,270,280,360,180,180
North,400,190,210,250,120,130,150,70,80
Under 5,40,20,20,20,10,10,20,10,10
5 and over,360,170,190,230,110,120,130,60,70
South,600,300,300,350,170,180,250,130,120
Under 5,50,20,30,30,10,20,20,10,10
5 and over,550,280,270,320,160,160,230,120,110
""",
    "a name only on its first line": """\
Provincia;Edad;Hombres;Mujeres
North;;190;210
;0-4;20;20
;5 y más;170;190
South;;300;300
;0-4;20;30
;5 y más;280;270
""",
    "codes beside every label": """\
REF_AREA,Reference area,SEX,Sex,AGE,Age,TIME_PERIOD,OBS_VALUE,OBS_STATUS
N,North,F,Female,Y_LT5,Under 5,2020,20,A
N,North,F,Female,Y_GE5,5 years or over,2020,190,A
N,North,M,Male,Y_LT5,Under 5,2020,20,A
N,North,M,Male,Y_GE5,5 years or over,2020,170,A
S,South,F,Female,Y_LT5,Under 5,2020,30,A
S,South,F,Female,Y_GE5,5 years or over,2020,270,A
S,South,M,Male,Y_LT5,Under 5,2020,20,A
S,South,M,Male,Y_GE5,5 years or over,2020,280,A
""",
    "a block for each, named in a sentence": """\
Table 1: Population of North by age and sex
Age,Male,Female
0-4,20,20
5+,170,190
Source: census

Table 2: Population of South by age and sex
Age,Male,Female
0-4,20,30
5+,280,270
Source: census
""",
    "sexes side by side, with gaps": """\
,Males,,,Females,
Region,0-4,5+,,0-4,5+
North,20,170,,20,190
South,20,280,,30,270
""",
    "numbers and shares in turn": """\
Region,Age,Male,,Female,
,,Number,%,Number,%
North,0-4,20,10.5,20,9.5
,5+,170,89.5,190,90.5
South,0-4,20,6.7,30,10
,5+,280,93.3,270,90
""",
    "dimensions named at the left": """\
"Sex",,"Male",,"Female",
"Year",,"2020",,"2020",
"Age",,"0-4","5+","0-4","5+"
"Country","Area",,,,
"Utopia","North",20,170,20,190
,"South",20,280,30,270
"Data extracted on 01 Jan 2021",,,,,
""",
}


@pytest.mark.parametrize("style", STYLES)
def test_everybody_is_read_once_with_region_sex_and_age(style):
    frame, options = read_as_advised(STYLES[style])
    sums = frame.groupby(["region", "sex"], observed=True)["population"].sum()
    assert sorted(sums) == pytest.approx([190, 210, 300, 300])
    assert frame["age"].nunique() > 1 and not options
